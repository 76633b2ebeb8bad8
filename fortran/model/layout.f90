!> The problem in the form that the solvers share: minimize f(x) with g(x) >= 0 and h(x) = 0.
!>
!> Fixed variables are removed. Each finite limit of a variable or a row is one inequality, and g lists those of the
!> bounds, then those of the linear rows, then the nonlinear ones. h lists linear equalities, then nonlinear ones.
!> Variables, objective and rows are scaled by powers of two, which changes no digit.
module pysumt_layout
    use pysumt_kinds, only: dp, infinity, remote
    use pysumt_problem, only: problem_type
    use pysumt_products, only: add_columns, add_outer_columns, column_products
    implicit none (type, external)
    private
    public :: layout_type

    type :: layout_type
        integer :: n = 0  !! free variables
        integer :: rows = 0, linear_rows = 0
        integer :: inequalities = 0, equalities = 0
        integer :: last_bound = 0, last_linear = 0  !! where the bounds, and the linear inequalities, end in g
        integer :: linear_equalities = 0
        real(dp), allocatable :: lower(:), upper(:)
        !> g(k) = sense(k) (v - limit(k)), where v is x(source(k)) up to `last_bound`, and row source(k) after it.
        integer, allocatable :: source(:)
        real(dp), allocatable :: sense(:), limit(:)
        !> h(k) = row equality_row(k) - equality_limit(k).
        integer, allocatable :: equality_row(:)
        real(dp), allocatable :: equality_limit(:)
        !> The gradient of each row, as a column. Those of nonlinear rows belong to the last call of `derivatives`.
        real(dp), allocatable :: jacobian(:, :)
        real(dp), allocatable :: offset(:)  !! what the fixed variables add to each linear row
        !> The user's variable is x_unit x. The solver's objective is f_scale f, and its rows are row_scale c.
        real(dp), allocatable :: x_unit(:), row_scale(:)
        real(dp) :: f_scale = 1
        !> How far along each axis the functions keep their shape, where differences have found that to be short.
        real(dp), allocatable :: lengths(:)
        logical :: has_units = .false.  !! whether x_unit may differ from 1
        integer, allocatable :: free(:)  !! the user's index of each free variable
        real(dp), allocatable :: full_x(:)  !! all of the user's variables, at the last point expanded
        real(dp), allocatable, private :: row_work(:)
    contains
        procedure, non_overridable :: arrange
        procedure, non_overridable :: expand
        procedure, non_overridable :: slopes
        procedure, non_overridable :: row_weights
        procedure, non_overridable :: add_gradients
        procedure, non_overridable :: add_outer_products
        procedure, non_overridable :: inequality_gradient
        procedure, non_overridable :: inequality_scale
        procedure, non_overridable :: violation
        procedure, non_overridable :: has_run_away
        procedure :: interrupted
    end type layout_type

contains

    subroutine arrange(self, problem, failed)
        class(layout_type), intent(inout) :: self
        class(problem_type), intent(in) :: problem
        logical, intent(out) :: failed  !! whether memory ran out
        logical :: is_free(size(problem%lower))
        integer :: i, k, failure

        is_free = problem%lower < problem%upper
        self%free = pack([(i, i=1, size(is_free))], is_free)
        self%n = size(self%free)
        self%lower = problem%lower(self%free)
        self%upper = problem%upper(self%free)
        self%full_x = merge(0.0_dp, problem%lower, is_free)
        self%rows = size(problem%row_lower)
        self%linear_rows = self%rows - sum(problem%blocks%rows)
        self%equality_row = pack([(i, i=1, self%rows)], problem%row_lower == problem%row_upper)
        self%equality_limit = problem%row_lower(self%equality_row)
        self%equalities = size(self%equality_row)
        self%linear_equalities = count(self%equality_row <= self%linear_rows)
        k = count_limits(self%lower, self%upper) + count_limits(problem%row_lower, problem%row_upper)
        allocate (self%jacobian(self%n, self%rows), self%source(k), self%sense(k), self%limit(k), &
                  self%offset(self%linear_rows), self%row_scale(self%rows), self%row_work(self%rows), &
                  self%x_unit(self%n), self%lengths(self%n), stat=failure)
        failed = failure /= 0
        if (failed) return
        self%x_unit = 1
        self%lengths = infinity
        self%row_scale = 1
        call add_limits(self, self%lower, self%upper, 1, self%n)
        self%last_bound = self%inequalities
        call add_limits(self, problem%row_lower, problem%row_upper, 1, self%linear_rows)
        self%last_linear = self%inequalities
        call add_limits(self, problem%row_lower, problem%row_upper, self%linear_rows + 1, self%rows)
        self%offset = 0
        do i = 1, self%linear_rows
            self%jacobian(:, i) = problem%linear(self%free, i)
            if (self%n < size(is_free)) self%offset(i) = dot_product(problem%linear(:, i), self%full_x)
        end do
        self%jacobian(:, self%linear_rows + 1:) = 0
    end subroutine arrange

    pure integer function count_limits(lower, upper)
        real(dp), intent(in) :: lower(:), upper(:)

        count_limits = count(lower /= upper .and. lower > -remote) + count(lower /= upper .and. upper < remote)
    end function count_limits

    subroutine add_limits(self, lower, upper, first, last)
        class(layout_type), intent(inout) :: self
        real(dp), intent(in) :: lower(:), upper(:)
        integer, intent(in) :: first, last
        integer :: i, side

        do i = first, last
            do side = 1, -1, -2
                if (lower(i) == upper(i) .or. .not. merge(-lower(i), upper(i), side > 0) < remote) cycle
                self%inequalities = self%inequalities + 1
                self%source(self%inequalities) = i
                self%sense(self%inequalities) = side
                self%limit(self%inequalities) = merge(lower(i), upper(i), side > 0)
            end do
        end do
    end subroutine add_limits

    !> Sets `full_x` to the user's form of x.
    subroutine expand(self, x)
        class(layout_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        integer :: i

        do i = 1, self%n
            self%full_x(self%free(i)) = self%x_unit(i)*x(i)
        end do
    end subroutine expand

    !> The derivatives of g and h along a direction.
    subroutine slopes(self, direction, g_slopes, h_slopes)
        class(layout_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: direction(:)
        real(dp), intent(out), contiguous :: g_slopes(:), h_slopes(:)
        integer :: k

        call column_products(self%jacobian, direction, self%row_work)
        do k = 1, self%last_bound
            g_slopes(k) = self%sense(k)*direction(self%source(k))
        end do
        do k = self%last_bound + 1, self%inequalities
            g_slopes(k) = self%sense(k)*self%row_work(self%source(k))
        end do
        do k = 1, self%equalities
            h_slopes(k) = self%row_work(self%equality_row(k))
        end do
    end subroutine slopes

    !> The weight that each row has in sum(g_weights g) + sum(h_weights h).
    pure subroutine row_weights(self, g_weights, h_weights, weights)
        class(layout_type), intent(in) :: self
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

    !> Adds the gradient of sum(g_weights g) + sum(h_weights h) to a vector.
    subroutine add_gradients(self, g_weights, h_weights, vector)
        class(layout_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: g_weights(:), h_weights(:)
        real(dp), intent(inout), contiguous :: vector(:)
        integer :: k

        do k = 1, self%last_bound
            vector(self%source(k)) = vector(self%source(k)) + self%sense(k)*g_weights(k)
        end do
        call self%row_weights(g_weights, h_weights, self%row_work)
        call add_columns(self%jacobian, self%row_work, vector)
    end subroutine add_gradients

    !> Adds each gradient's outer product, times a weight >= 0, to the leading lower triangle of a matrix.
    subroutine add_outer_products(self, g_weights, h_weights, matrix)
        class(layout_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: g_weights(:), h_weights(:)
        real(dp), intent(inout), contiguous :: matrix(:, :)
        integer :: k, share

        do k = 1, self%last_bound
            matrix(self%source(k), self%source(k)) = matrix(self%source(k), self%source(k)) + g_weights(k)
        end do
        self%row_work = 0
        do k = self%last_bound + 1, self%inequalities
            self%row_work(self%source(k)) = self%row_work(self%source(k)) + g_weights(k)
        end do
        do k = 1, self%equalities
            self%row_work(self%equality_row(k)) = h_weights(k)
        end do
        share = int(max(128.0_dp, 2e8_dp/real(self%n, dp)**2))  ! rows between two polls
        do k = 1, self%rows, share
            if (k > 1) then
                if (self%interrupted()) return
            end if
            associate (last => k - 1 + min(share, self%rows - k + 1))
                call add_outer_columns(self%jacobian(:, k:last), self%row_work(k:last), matrix)
            end associate
        end do
    end subroutine add_outer_products

    !> Whether long work should be dropped. The gateway knows.
    logical function interrupted(self)
        class(layout_type), intent(inout) :: self

        interrupted = .false.
    end function interrupted

    pure subroutine inequality_gradient(self, k, gradient)
        class(layout_type), intent(in) :: self
        integer, intent(in) :: k
        real(dp), intent(out) :: gradient(:)

        if (k <= self%last_bound) then
            gradient = 0
            gradient(self%source(k)) = self%sense(k)
        else
            gradient = self%sense(k)*self%jacobian(:, self%source(k))
        end if
    end subroutine inequality_gradient

    !> g(k) divided by its value in the user's units.
    pure real(dp) function inequality_scale(self, k)
        class(layout_type), intent(in) :: self
        integer, intent(in) :: k

        if (k <= self%last_bound) then
            inequality_scale = 1/self%x_unit(self%source(k))
        else
            inequality_scale = self%row_scale(self%source(k))
        end if
    end function inequality_scale

    !> Whether x is beyond `far`, or f absurdly low, both in our units and in the user's. Ours may be far too small.
    pure logical function has_run_away(self, x, f, far)
        class(layout_type), intent(in) :: self
        real(dp), intent(in) :: x(:), f, far

        has_run_away = any(abs(x)*min(1.0_dp, self%x_unit) > far) .or. f < -1e30_dp*max(1.0_dp, self%f_scale)
    end function has_run_away

    !> The largest violation in the user's units, or infinity if a constraint is not finite.
    pure real(dp) function violation(self, g, h)
        class(layout_type), intent(in) :: self
        real(dp), intent(in), contiguous :: g(:), h(:)
        integer :: k

        violation = 0
        do k = 1, self%inequalities
            if (g(k) < 0) violation = max(violation, -g(k)/self%inequality_scale(k))
        end do
        do k = 1, self%equalities
            violation = max(violation, abs(h(k))/self%row_scale(self%equality_row(k)))
        end do
        if (any(g /= g) .or. any(h /= h)) violation = infinity
    end function violation

end module pysumt_layout
