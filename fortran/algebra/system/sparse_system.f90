!> The Newton system as a sparse matrix. Bounds go into its diagonal, and the two limits of a row share one equation.
!> A limited-memory estimate adds a term of low rank, which Woodbury's identity takes care of.
module pysumt_sparse_system
    use pysumt_curvature, only: curvature_type
    use pysumt_kinds, only: dp
    use pysumt_lapack, only: dgemm
    use pysumt_limited_memory, only: limited_memory_type
    use pysumt_model, only: model_type
    use pysumt_move, only: move_type
    use pysumt_newton_system, only: DEPENDENT_ROWS, NOT_CONVEX, RIGHT_INERTIA, newton_system_type
    use pysumt_products, only: add_columns, column_products
    use pysumt_sparse_given, only: sparse_given_type
    use pysumt_sparse_matrix, only: sparse_matrix_type
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_symmetric, only: factor_symmetric, solve_symmetric
    implicit none (type, external)
    private
    public :: sparse_system_type

    real(dp), parameter :: slackest = 1e60_dp  !! the d of a row with no limit; its square must not overflow

    type, extends(newton_system_type) :: sparse_system_type
        type(sparse_matrix_type) :: matrix
        real(dp), allocatable, private :: diagonal(:), e(:)
        !> The term of low rank: the matrix's solutions for its columns, and the factors of the small system.
        integer, private :: rank = 0
        real(dp), allocatable, private :: solved(:, :), small(:, :)
        integer, allocatable, private :: pivots(:)
    contains
        procedure :: reserve, condense, eliminate, back_substitute
    end type sparse_system_type

contains

    subroutine reserve(self, model)
        class(sparse_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        integer :: failure

        allocate (self%diagonal(model%form%n), self%e(model%form%rows), stat=failure)
        if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
        call self%reserve_vectors(model, model%form%n + model%form%rows)
        self%needs_refinement = .false.  ! the matrix refines its own solutions
    end subroutine reserve

    subroutine condense(self, model, curvature)
        class(sparse_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(curvature_type), intent(in) :: curvature
        integer :: k

        select type (given => curvature%given)
        type is (sparse_given_type)
            call self%matrix%fill(model, given%upper%matrix, curvature%with_given)
        end select
        associate (form => model%form)
            self%diagonal(:) = curvature%diagonal(form%n)
            do k = 1, form%last_bound
                self%weights(k) = 1/self%d(k)
                self%diagonal(form%source(k)) = self%diagonal(form%source(k)) + self%weights(k)
            end do
            self%weights(form%last_bound + 1:) = 0
            self%e(:) = slackest
            do k = form%last_bound + 1, form%inequalities
                associate (e => self%e(form%source(k)), d => min(self%d(k), slackest))
                    if (e + d > 0) e = e*d/(e + d)
                end associate
            end do
        end associate
    end subroutine condense

    integer function eliminate(self, model, curvature) result(inertia)
        class(sparse_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(curvature_type), intent(in) :: curvature
        integer :: negative

        self%e(model%form%equality_row) = self%delta
        call self%matrix%factor(model, self%diagonal, self%shift, self%e, negative)
        self%rank = 0
        if (curvature%with_estimate .and. negative >= 0) then
            select type (estimate => curvature%estimate)
            type is (limited_memory_type)
                if (estimate%rank > 0) call add_low_rank(self, model, estimate, negative)
            end select
        end if
        inertia = merge(RIGHT_INERTIA, NOT_CONVEX, negative == model%form%rows)
        if (negative >= 0 .and. negative < model%form%rows) inertia = DEPENDENT_ROWS
    end function eliminate

    !> With K the factored matrix, the inverse of K - U M^-1 U^T is K^-1 + V (M - U^T V)^-1 V^T, where V = K^-1 U.
    !> The small matrix also tells how many negative eigenvalues the term adds.
    subroutine add_low_rank(self, model, estimate, negative)
        type(sparse_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(limited_memory_type), intent(in) :: estimate
        integer, intent(inout) :: negative
        integer :: n, rank, in_small, failure

        n = model%form%n
        rank = estimate%rank
        if (.not. allocated(self%solved)) then
            allocate (self%solved(size(self%right), size(estimate%u, 2)), self%pivots(size(estimate%u, 2)), &
                      stat=failure)
            if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
            if (failure /= 0) negative = -1
            if (failure /= 0) return
        end if
        self%solved(:n, :rank) = estimate%u(:, :rank)
        self%solved(n + 1:, :rank) = 0
        call self%matrix%solve_many(self%solved(:, :rank))
        self%small = estimate%middle(:rank, :rank)
        call dgemm("T", "N", rank, rank, n, -1.0_dp, estimate%u, n, self%solved, size(self%solved, 1), 1.0_dp, &
                   self%small, rank)
        call factor_symmetric(rank, rank, self%small, self%pivots, in_small)
        negative = merge(negative + in_small - rank/2, -1, in_small >= rank/2 .or. negative > model%form%rows)
        if (in_small < 0) negative = -1
        self%rank = rank
    end subroutine add_low_rank

    subroutine back_substitute(self, model, b, c, move)
        class(sparse_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: b(:), c(:)
        type(move_type), intent(inout) :: move
        real(dp) :: parts(self%rank)
        integer :: k

        associate (form => model%form, n => model%form%n, right => self%right)
            right(n + 1:) = 0
            do k = form%last_bound + 1, form%inequalities
                associate (row => form%source(k))
                    right(n + row) = right(n + row) + form%sense(k)*b(k)*share(self%e(row), self%d(k))
                end associate
            end do
            right(n + form%equality_row) = c
            if (self%rank > 0) call column_products(self%solved(:, :self%rank), right, parts)
            call self%matrix%solve(model, right)
            if (self%rank > 0) then
                call solve_symmetric(self%rank, self%rank, self%small, self%pivots, parts)
                call add_columns(self%solved(:, :self%rank), parts, right)
            end if
            move%x(:) = right(:n)
            move%y(:) = -right(n + form%equality_row)
            call model%slopes(move%x, move%s, self%h_slopes)
            move%z(:form%last_bound) = self%weights(:form%last_bound)*(b(:form%last_bound) - move%s(:form%last_bound))
        end associate
        call part_multipliers(self, model, b, move)
    end subroutine back_substitute

    !> How much of its row's equation comes from one limit.
    pure real(dp) function share(e, d)
        real(dp), intent(in) :: e, d

        share = 1
        if (d > 0) share = e/d
    end function share

    !> A row's solution is the difference of its two limits' multipliers. That of the slacker limit follows accurately
    !> from the step, and the other takes the rest.
    pure subroutine part_multipliers(self, model, b, move)
        type(sparse_system_type), intent(in) :: self
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: b(:)
        type(move_type), intent(inout) :: move
        integer :: k, slack, tight

        associate (form => model%form)
            do k = form%last_bound + 1, form%inequalities
                move%z(k) = -form%sense(k)*self%right(form%n + form%source(k))
                if (k == form%last_bound + 1) cycle
                if (form%source(k) /= form%source(k - 1)) cycle
                slack = merge(k, k - 1, self%d(k) > self%d(k - 1))
                tight = 2*k - 1 - slack
                move%z(slack) = (b(slack) - move%s(slack))/self%d(slack)
                move%z(tight) = move%z(tight) + move%z(slack)
            end do
        end associate
    end subroutine part_multipliers

end module pysumt_sparse_system
