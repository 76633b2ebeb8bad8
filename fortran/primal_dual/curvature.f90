!> The Hessian of the Lagrangian: the parts that the user gave, plus a quasi-Newton estimate of the rest.
module pysumt_curvature
    use pysumt_iterate, only: iterate_type
    use pysumt_kinds, only: dp, all_finite, largest
    use pysumt_model, only: model_type
    use pysumt_products, only: add_columns
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: curvature_type

    type :: curvature_type
        logical :: estimated = .false.  !! whether any part is
        logical :: differenced = .false.  !! whether the missing parts are differenced instead
        integer :: updates = 0
        real(dp), allocatable :: definite(:, :)  !! by damped BFGS
        real(dp), allocatable, private :: weights(:), change(:), step(:), image(:)
    contains
        procedure, non_overridable :: reserve
        procedure, non_overridable :: reset
        procedure, non_overridable :: evaluate
        procedure, non_overridable :: before_step
        procedure, non_overridable :: after_step
    end type curvature_type

contains

    subroutine reserve(self, model)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        integer :: n, failure

        self%estimated = .not. model%exact_second
        if (.not. self%estimated) return
        n = model%n
        allocate (self%definite(n, n), self%weights(model%rows), self%change(n), self%step(n), &
                  self%image(n), stat=failure)
        if (failure /= 0) model%status = OUT_OF_MEMORY
    end subroutine reserve

    subroutine reset(self, diagonal)
        class(curvature_type), intent(inout) :: self
        real(dp), intent(in) :: diagonal
        integer :: j

        if (.not. self%estimated) return
        self%updates = 0
        self%definite(:, :) = 0
        do j = 1, size(self%step)
            self%definite(j, j) = diagonal
        end do
    end subroutine reset

    subroutine evaluate(self, model, point, w)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(iterate_type), intent(in) :: point
        real(dp), intent(out), contiguous :: w(:, :)
        logical :: defined

        call model%hessian(point%x, 1.0_dp, -point%z, -point%y, w, defined, given_only=.not. self%differenced)
        if (.not. defined) w = 0
        if (.not. self%estimated .or. (self%differenced .and. defined)) return
        w = w + self%definite
    end subroutine evaluate

    !> Notes the old point's gradients, with the new point's multipliers, while the Jacobian is still the old one.
    subroutine before_step(self, model, old, new)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        type(iterate_type), intent(in) :: old, new
        integer :: k

        if (.not. self%estimated) return
        call model%row_weights(new%z, new%y, self%weights)
        do k = 1, size(model%problem%blocks)
            if (model%problem%blocks(k)%has_hessian) self%weights(model%first_row(k):model%first_row(k + 1) - 1) = 0
        end do
        self%step(:) = new%x - old%x
        self%change(:) = 0
        if (.not. model%problem%has_hessian) self%change(:) = -old%gradient
        call add_columns(model%jacobian(:, model%linear_rows + 1:), self%weights(model%linear_rows + 1:), self%change)
    end subroutine before_step

    subroutine after_step(self, model, new)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        type(iterate_type), intent(in) :: new
        real(dp) :: observed

        if (.not. self%estimated) return
        if (.not. model%problem%has_hessian) self%change(:) = self%change + new%gradient
        self%weights(:) = -self%weights
        call add_columns(model%jacobian(:, model%linear_rows + 1:), self%weights(model%linear_rows + 1:), self%change)
        if (largest(self%step) == 0 .or. .not. all_finite(self%change)) return
        observed = dot_product(self%step, self%change)
        if (self%updates == 0 .and. observed > 0) call self%reset(observed/dot_product(self%step, self%step))
        self%updates = self%updates + 1
        call update_bfgs(self, observed)
    end subroutine after_step

    !> Powell's (1978) damped update, after shrinking a model whose curvature along the step was too high.
    subroutine update_bfgs(self, observed)
        type(curvature_type), intent(inout) :: self
        real(dp), intent(in) :: observed
        real(dp) :: modelled, shrink, blend, kept
        integer :: j

        self%image(:) = 0
        call add_columns(self%definite, self%step, self%image)
        modelled = dot_product(self%step, self%image)
        if (.not. modelled > 0) then
            call self%reset(1.0_dp)
            return
        end if
        shrink = merge(min(1.0_dp, max(0.2_dp, observed/modelled)), 0.5_dp, observed > 0)
        modelled = shrink*modelled
        self%image(:) = shrink*self%image
        kept = observed
        if (observed < 0.2_dp*modelled) then
            blend = 0.8_dp*modelled/(modelled - observed)
            self%change(:) = blend*self%change + (1 - blend)*self%image
            kept = 0.2_dp*modelled
        end if
        self%change(:) = self%change/sqrt(kept)
        self%image(:) = self%image/sqrt(modelled)
        do j = 1, size(self%step)
            self%definite(:, j) = shrink*self%definite(:, j) + (self%change(j)*self%change - self%image(j)*self%image)
        end do
    end subroutine update_bfgs

end module pysumt_curvature
