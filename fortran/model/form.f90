!> The problem in the form that the solvers share: minimize f(x) with g(x) >= 0 and h(x) = 0.
!>
!> Fixed variables are removed. Each finite limit of a variable or a row is one inequality, and g lists those of the
!> bounds, then those of the linear rows, then the nonlinear ones. h lists linear equalities, then nonlinear ones.
!> Anyone may read a form. Only `arrange` and `rescale` write to it.
module pysumt_form
    use pysumt_groups, only: groups_type, is_coloured
    use pysumt_kinds, only: dp, is_finite
    use pysumt_problem, only: problem_type
    implicit none (type, external)
    private
    public :: form_type

    !> The rows of a nonlinear block, and which of its derivatives the user gave.
    type :: span_type
        integer :: first = 1, last = 0
        logical :: has_jacobian = .false., has_hessian = .false.
        logical :: is_coloured = .false.  !! whether its Jacobian is differenced in groups, from a pattern
    end type span_type

    type :: form_type
        integer :: n = 0, variables = 0  !! the free ones, and all of the user's
        integer :: rows = 0, linear_rows = 0
        integer :: inequalities = 0, equalities = 0
        integer :: last_bound = 0, last_linear = 0  !! where the bounds, and the linear inequalities, end in g
        integer :: linear_equalities = 0
        integer, allocatable :: free(:)  !! the user's index of each free variable
        real(dp), allocatable :: lower(:), upper(:)
        !> g(k) = sense(k) (v - limit(k)), where v is x(source(k)) up to `last_bound`, and row source(k) after it.
        integer, allocatable :: source(:)
        real(dp), allocatable :: sense(:), limit(:)
        !> h(k) = row equality_row(k) - equality_limit(k).
        integer, allocatable :: equality_row(:)
        real(dp), allocatable :: equality_limit(:)
        real(dp), allocatable :: offset(:)  !! what the fixed variables add to each linear row
        type(span_type), allocatable :: blocks(:)
        type(groups_type) :: groups  !! empty unless a block is coloured
        logical :: has_gradient = .false., has_hessian = .false.  !! of the objective
        logical :: exact_first = .false.  !! whether the user gave every first derivative
        logical :: exact_second = .false.  !! and every second derivative
    contains
        procedure, non_overridable :: arrange
        procedure, non_overridable :: rescale
        procedure, non_overridable :: places
        procedure, non_overridable :: row_weights
    end type form_type

contains

    subroutine arrange(self, problem, failed)
        class(form_type), intent(out) :: self
        class(problem_type), intent(inout), target :: problem
        logical, intent(out) :: failed  !! whether memory ran out
        integer :: i, k, failure

        self%variables = size(problem%lower)
        self%free = pack([(i, i=1, self%variables)], problem%lower < problem%upper)
        self%n = size(self%free)
        self%lower = problem%lower(self%free)
        self%upper = problem%upper(self%free)
        self%rows = size(problem%row_lower)
        self%linear_rows = self%rows - sum(problem%blocks%rows)
        self%equality_row = pack([(i, i=1, self%rows)], problem%row_lower == problem%row_upper)
        self%equality_limit = problem%row_lower(self%equality_row)
        self%equalities = size(self%equality_row)
        self%linear_equalities = count(self%equality_row <= self%linear_rows)
        k = count_limits(self%lower, self%upper) + count_limits(problem%row_lower, problem%row_upper)
        allocate (self%source(k), self%sense(k), self%limit(k), self%offset(self%linear_rows), &
                  self%blocks(size(problem%blocks)), stat=failure)
        failed = failure /= 0
        if (failed) return
        call add_limits(self, self%lower, self%upper, 1, self%n)
        self%last_bound = self%inequalities
        call add_limits(self, problem%row_lower, problem%row_upper, 1, self%linear_rows)
        self%last_linear = self%inequalities
        call add_limits(self, problem%row_lower, problem%row_upper, self%linear_rows + 1, self%rows)
        self%offset = 0
        if (self%n < self%variables) call find_offsets(self, problem)
        k = self%linear_rows
        do i = 1, size(problem%blocks)
            associate (block => problem%blocks(i))
                self%blocks(i) = span_type(k + 1, k + block%rows, block%has_jacobian, block%has_hessian, &
                    is_coloured(block))
                k = k + block%rows
            end associate
        end do
        self%has_gradient = problem%has_gradient
        self%has_hessian = problem%has_hessian
        self%exact_first = problem%has_gradient .and. all(problem%blocks%has_jacobian)
        self%exact_second = problem%has_hessian .and. all(problem%blocks%has_hessian)
        if (any(self%blocks%is_coloured)) call self%groups%arrange(problem, self%places(), failed)
    end subroutine arrange

    pure integer function count_limits(lower, upper)
        real(dp), intent(in) :: lower(:), upper(:)

        count_limits = count(lower /= upper .and. is_finite(lower)) + count(lower /= upper .and. is_finite(upper))
    end function count_limits

    subroutine add_limits(self, lower, upper, first, last)
        type(form_type), intent(inout) :: self
        real(dp), intent(in) :: lower(:), upper(:)
        integer, intent(in) :: first, last
        integer :: i, side

        do i = first, last
            do side = 1, -1, -2
                if (lower(i) == upper(i) .or. .not. is_finite(merge(lower(i), upper(i), side > 0))) cycle
                self%inequalities = self%inequalities + 1
                self%source(self%inequalities) = i
                self%sense(self%inequalities) = side
                self%limit(self%inequalities) = merge(lower(i), upper(i), side > 0)
            end do
        end do
    end subroutine add_limits

    subroutine find_offsets(self, problem)
        type(form_type), intent(inout) :: self
        class(problem_type), intent(in) :: problem
        real(dp) :: fixed(self%variables)
        integer :: i

        fixed = problem%lower
        fixed(self%free) = 0
        if (allocated(problem%sparse_linear)) then
            call problem%sparse_linear%multiply(fixed, self%offset)
            return
        end if
        do i = 1, self%linear_rows
            self%offset(i) = dot_product(problem%linear(:, i), fixed)
        end do
    end subroutine find_offsets

    !> Follows a change in the variables' units, or in the rows' scales.
    pure subroutine rescale(self, units, row_factors)
        class(form_type), intent(inout) :: self
        real(dp), intent(in), optional :: units(:), row_factors(:)

        associate (bounds => self%last_bound)
            if (present(units)) then
                self%lower(:) = self%lower/units
                self%upper(:) = self%upper/units
                self%limit(:bounds) = self%limit(:bounds)/units(self%source(:bounds))
            end if
            if (.not. present(row_factors)) return
            self%offset(:) = self%offset*row_factors(:self%linear_rows)
            self%limit(bounds + 1:) = self%limit(bounds + 1:)*row_factors(self%source(bounds + 1:))
            self%equality_limit(:) = self%equality_limit*row_factors(self%equality_row)
        end associate
    end subroutine rescale

    !> The index among the free variables of each of the user's, or zero if it is fixed.
    pure function places(self)
        class(form_type), intent(in) :: self
        integer :: places(self%variables)
        integer :: j

        places = 0
        do j = 1, self%n
            places(self%free(j)) = j
        end do
    end function places

    !> The weight that each row has in sum(g_weights g) + sum(h_weights h).
    pure subroutine row_weights(self, g_weights, h_weights, weights)
        class(form_type), intent(in) :: self
        real(dp), intent(in), contiguous :: g_weights(:), h_weights(:)
        real(dp), intent(out), contiguous :: weights(:)
        integer :: k

        weights = 0
        do k = self%last_bound + 1, self%inequalities
            weights(self%source(k)) = weights(self%source(k)) + self%sense(k)*g_weights(k)
        end do
        do k = 1, self%equalities
            weights(self%equality_row(k)) = h_weights(k)
        end do
    end subroutine row_weights

end module pysumt_form
